"""Files of records with named fields: JSON, and the lines that a script prints."""
