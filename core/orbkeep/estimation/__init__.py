"""From tracks to orbits: track summaries, the prior over orbits, and the analytic and numerical fits."""
