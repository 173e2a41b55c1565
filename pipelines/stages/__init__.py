"""How each table is found, made and checked."""
