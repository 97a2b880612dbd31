"""The built-in methods. They load through entry points like any site's plugin, and are no public API."""
