"""One module per file format, behind one reader that recognises files by content."""
