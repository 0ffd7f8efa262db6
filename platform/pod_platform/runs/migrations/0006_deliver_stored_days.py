"""Give each stored run its line of descent, and each stored day the run that it delivers now.

What needs attention on those days is filled in after the last migration, by `describe_migrated`.
"""

from django.db import migrations

LINES_OF_DESCENT = """
UPDATE runs_run SET parent_id = repeat_of_id, descent = 'repeat' WHERE repeat_of_id IS NOT NULL;
UPDATE runs_run SET parent_id = source_id, descent = 'recheck' WHERE source_id IS NOT NULL;
UPDATE runs_run r SET parent_id = earlier.id, descent = 'version'
FROM (
  SELECT id AS later_id, max(id) FILTER (WHERE state = 'succeeded') OVER (
    PARTITION BY campaign_id, variant, start ORDER BY id
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS id
  FROM runs_run WHERE campaign_id IS NOT NULL
) earlier
WHERE r.id = earlier.later_id AND earlier.id IS NOT NULL AND r.parent_id IS NULL;
WITH RECURSIVE line AS (
  SELECT id, day, satellites, campaign_id, variant FROM runs_run WHERE variant <> ''
  UNION ALL
  SELECT r.id, r.day, r.satellites, line.campaign_id, line.variant
  FROM runs_run r JOIN line ON r.parent_id = line.id
  WHERE r.variant = '' AND r.day = line.day AND r.satellites && line.satellites
)
UPDATE runs_run r SET origin_campaign_id = line.campaign_id, origin_variant = line.variant
FROM line WHERE r.id = line.id AND r.variant = '';
"""

# The order is the one in which version 0.2 chose among the runs of a day.
DELIVERIES = """
INSERT INTO runs_delivery (mission_id, satellite, day, run_id, reason, excluded)
SELECT DISTINCT ON (satellite, day) mission_id, satellite, day, id,
  CASE WHEN official_at IS NULL THEN 'first-in-order' ELSE 'approved' END, ''
FROM runs_run, unnest(satellites) AS satellite
WHERE state = 'succeeded' AND day IS NOT NULL
  AND method NOT IN ('validate', 'calibrate', 'predict')
ORDER BY satellite, day, official_at DESC NULLS LAST, superseded_by_id IS NOT NULL,
  withdrawn_input, verdict = 'bad', hours DESC,
  array_position(ARRAY['broadcast', 'ultra-rapid', 'rapid', 'final'], product_class::text)
    DESC NULLS LAST,
  variant_rank NULLS LAST, id DESC;
UPDATE runs_run SET official_at = NULL
WHERE official_at IS NOT NULL AND id NOT IN (SELECT run_id FROM runs_delivery);
"""


class Migration(migrations.Migration):
    dependencies = [("runs", "0005_deliveries")]

    operations = [
        # A table with deferred checks pending cannot be altered.
        migrations.RunSQL("SET CONSTRAINTS ALL IMMEDIATE"),
        migrations.RunSQL(LINES_OF_DESCENT),
        migrations.RunSQL(DELIVERIES),
        migrations.RemoveField(model_name="run", name="repeat_of"),
        migrations.RemoveField(model_name="run", name="source"),
    ]
