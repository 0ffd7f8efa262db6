from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0003_operations_and_delivery")]

    operations = [
        migrations.AddField(
            model_name="variant",
            name="operational",
            field=models.BooleanField(
                default=False,
                help_text="Its runs deliver the mission's orbits, and others are trials.",
            ),
        ),
        migrations.AddConstraint(
            model_name="variant",
            constraint=models.UniqueConstraint(
                condition=models.Q(("operational", True)),
                fields=("campaign",),
                name="one_operational_variant",
            ),
        ),
    ]
