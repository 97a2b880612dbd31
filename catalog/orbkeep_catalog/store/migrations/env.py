"""Runs migrations inside the transaction of the connection that `schema.alembic_config` was given."""

from alembic import context

from orbkeep_catalog.store.tables import METADATA

context.configure(context.config.attributes["connection"], target_metadata=METADATA, render_as_batch=True)
with context.begin_transaction():
    context.run_migrations()
