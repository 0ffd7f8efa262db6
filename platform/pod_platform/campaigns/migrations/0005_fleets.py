import django.contrib.postgres.fields
import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0004_operational_variant"),
        ("runs", "0006_deliver_stored_days"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="cell",
            options={"ordering": ["day", "variant_id", "group"]},
        ),
        migrations.RemoveConstraint(
            model_name="cell",
            name="each_day_of_a_variant_once",
        ),
        migrations.AddField(
            model_name="campaign",
            name="group_size",
            field=models.SmallIntegerField(
                default=8,
                help_text="A larger fleet is split into groups. Partners stay together.",
                validators=[
                    django.core.validators.MinValueValidator(1),
                    django.core.validators.MaxValueValidator(200),
                ],
                verbose_name="satellites in a run",
            ),
        ),
        migrations.AddField(
            model_name="cell",
            name="group",
            field=models.SmallIntegerField(
                default=0, help_text="Its place in the variant's groups."
            ),
        ),
        migrations.AddField(
            model_name="cell",
            name="satellites",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(max_length=60), default=list, size=None
            ),
        ),
        migrations.AddField(
            model_name="variant",
            name="groups",
            field=models.JSONField(
                default=list, help_text="The satellites of each of a day's runs."
            ),
        ),
        migrations.AddConstraint(
            model_name="cell",
            constraint=models.UniqueConstraint(
                fields=("variant", "day", "group"), name="each_day_of_a_group_once"
            ),
        ),
    ]
