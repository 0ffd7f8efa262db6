"""From a receiver's records to screened prefit residuals along an approximate orbit."""
