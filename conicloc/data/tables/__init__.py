"""Users' tables: their columns, headers, numbers and ids."""
