"""The catalog's database, on SQLite or PostgreSQL. Nothing outside this package writes SQL."""
