"""Sample formats and metadata, behind one Recording."""
