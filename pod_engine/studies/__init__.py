"""Each paper's study: its cases over many days, pooled into its tables and figures."""
