"""The read-only pages, and the report made from the same templates. Only `app` and `guard` need the `web` extra."""
