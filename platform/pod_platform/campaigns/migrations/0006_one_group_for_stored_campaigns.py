"""A stored campaign goes on solving all its satellites in one run a day."""

from django.db import migrations

ONE_GROUP = """
UPDATE campaigns_campaign SET group_size = GREATEST(group_size, cardinality(satellites));
UPDATE campaigns_variant v SET groups = jsonb_build_array(to_jsonb(c.satellites))
FROM campaigns_campaign c WHERE c.id = v.campaign_id;
UPDATE campaigns_cell cell SET satellites = c.satellites
FROM campaigns_campaign c WHERE c.id = cell.campaign_id;
"""


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0005_fleets")]

    operations = [migrations.RunSQL(ONE_GROUP, migrations.RunSQL.noop)]
