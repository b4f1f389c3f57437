"""A result as one web page that opens offline."""
