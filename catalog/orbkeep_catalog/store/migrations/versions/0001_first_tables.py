"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

LONG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "objects",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("status", sa.String(), nullable=False),
        sa.Column("norad_id", sa.Integer()),
        sa.Column("name", sa.String()),
        sa.Column("designator", sa.String()),
        sa.Column("track_count", sa.Integer(), nullable=False),
        sa.Column("last_seen_s", sa.Float()),
        sa.Column("arc_start_s", sa.Float()),
        sa.Column("decay_s", sa.Float()),
        sa.Column("mag", sa.Float()),
        sa.Column("orbit_version", sa.Integer(), nullable=False),
        sa.Column("imported_orbit", sa.LargeBinary()),
        sa.Column("retired", sa.Boolean(), nullable=False),
        sa.Column("absorbed_by", sa.Integer()),
        sa.PrimaryKeyConstraint("number", name="pk_objects"),
    )
    op.create_table(
        "sensors",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("lat_deg", sa.Float()),
        sa.Column("lon_deg", sa.Float()),
        sa.Column("alt_m", sa.Float()),
        sa.Column("angle_sigma_arcsec", sa.Float()),
        sa.Column("range_sigma_m", sa.Float()),
        sa.Column("range_rate_sigma_m_s", sa.Float()),
        sa.Column("star_calibrated", sa.Boolean(), nullable=False),
        sa.Column("clock_offset_s", sa.Float(), nullable=False),
        sa.Column("ra_az_bias_arcsec", sa.Float(), nullable=False),
        sa.Column("dec_el_bias_arcsec", sa.Float(), nullable=False),
        sa.Column("range_bias_m", sa.Float(), nullable=False),
        sa.Column("range_rate_bias_m_s", sa.Float(), nullable=False),
        sa.Column("track_angle_sigma_arcsec", sa.Float(), nullable=False),
        sa.Column("track_range_sigma_m", sa.Float(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_sensors"),
    )
    op.create_table(
        "updates",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("started_utc", sa.String(), nullable=False),
        sa.Column("now_s", sa.Float()),
        sa.Column("files", sa.JSON(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("counts", sa.JSON(), nullable=False),
        sa.Column("failures", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_updates"),
    )
    op.create_table(
        "events",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("update_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("time_s", sa.Float(), nullable=False),
        sa.Column("object_number", sa.Integer()),
        sa.Column("track_ids", sa.JSON(), nullable=False),
        sa.Column("evidence", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["update_id"], ["updates.id"], name="fk_events_update_id"),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
    )
    op.create_index("ix_events_kind", "events", ["kind"])
    op.create_index("ix_events_object_number", "events", ["object_number"])
    op.create_index("ix_events_update_id", "events", ["update_id"])
    op.create_table(
        "orbits",
        sa.Column("object_number", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("update_id", sa.Integer(), nullable=False),
        sa.Column("plugin", sa.String(), nullable=False),
        sa.Column("rms_sigma", sa.Float()),
        sa.Column("epoch_s", sa.Float(), nullable=False),
        sa.Column("a_km", sa.Float()),
        sa.Column("e", sa.Float()),
        sa.Column("inclination_deg", sa.Float()),
        sa.Column("node_deg", sa.Float()),
        sa.Column("period_s", sa.Float()),
        sa.Column("sigma_km", sa.Float()),
        sa.Column("track_ids", sa.LargeBinary(), nullable=False),
        sa.Column("orbit", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["object_number"], ["objects.number"], name="fk_orbits_object_number"),
        sa.ForeignKeyConstraint(["update_id"], ["updates.id"], name="fk_orbits_update_id"),
        sa.PrimaryKeyConstraint("object_number", "version", name="pk_orbits"),
    )
    op.create_table(
        "rulings",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("update_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("summary", sa.String(), nullable=False),
        sa.Column("note", sa.String(), nullable=False),
        sa.Column("pinned", sa.JSON(), nullable=False),
        sa.Column("barred", sa.JSON(), nullable=False),
        sa.Column("apart", sa.JSON(), nullable=False),
        sa.Column("before", sa.JSON(), nullable=False),
        sa.Column("undone", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["update_id"], ["updates.id"], name="fk_rulings_update_id"),
        sa.PrimaryKeyConstraint("id", name="pk_rulings"),
    )
    op.create_table(
        "tracks",
        sa.Column("id", LONG, autoincrement=False, nullable=False),
        sa.Column("sensor", sa.String(), nullable=False),
        sa.Column("label", sa.String(), nullable=False),
        sa.Column("start_s", sa.Float(), nullable=False),
        sa.Column("end_s", sa.Float(), nullable=False),
        sa.Column("point_count", sa.Integer(), nullable=False),
        sa.Column("object_hint", sa.String()),
        sa.Column("update_id", sa.Integer(), nullable=False),
        sa.Column("object_number", sa.Integer()),
        sa.Column("reason", sa.String(), nullable=False),
        sa.Column("candidates", sa.JSON(), nullable=False),
        sa.Column("in_doubt", sa.Boolean(), nullable=False),
        sa.Column("rms_sigma", sa.Float()),
        sa.Column("misfit_sigma", sa.Float()),
        sa.Column("along_arcsec", sa.Float()),
        sa.Column("across_arcsec", sa.Float()),
        sa.Column("range_m", sa.Float()),
        sa.Column("range_rate_m_s", sa.Float()),
        sa.Column("rejected_points", sa.Integer()),
        sa.Column("angle_offset_arcsec", sa.Float()),
        sa.Column("range_offset_m", sa.Float()),
        sa.ForeignKeyConstraint(["object_number"], ["objects.number"], name="fk_tracks_object_number"),
        sa.ForeignKeyConstraint(["sensor"], ["sensors.name"], name="fk_tracks_sensor"),
        sa.ForeignKeyConstraint(["update_id"], ["updates.id"], name="fk_tracks_update_id"),
        sa.PrimaryKeyConstraint("id", name="pk_tracks"),
    )
    op.create_index("ix_tracks_end_s", "tracks", ["end_s"])
    op.create_index("ix_tracks_in_doubt", "tracks", ["in_doubt"])
    op.create_index("ix_tracks_label", "tracks", ["label"])
    op.create_index("ix_tracks_object_number_end_s", "tracks", ["object_number", "end_s"])
    op.create_index("ix_tracks_sensor_end_s", "tracks", ["sensor", "end_s"])
    op.create_index("ix_tracks_update_id", "tracks", ["update_id"])
    op.create_table(
        "mentions",
        sa.Column("track_id", LONG, nullable=False),
        sa.Column("event_id", LONG, nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name="fk_mentions_event_id"),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], name="fk_mentions_track_id"),
        sa.PrimaryKeyConstraint("track_id", "event_id", name="pk_mentions"),
    )
    op.create_table(
        "points",
        sa.Column("track_id", LONG, autoincrement=False, nullable=False),
        sa.Column("points", sa.LargeBinary(), nullable=False),
        sa.Column("checksum", LONG, nullable=False),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], name="fk_points_track_id"),
        sa.PrimaryKeyConstraint("track_id", name="pk_points"),
    )
