import django.db.models.deletion
import django.db.models.functions.datetime
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0004_operational_variant"),
        ("missions", "0002_operations_and_delivery"),
        ("runs", "0004_run_diagnostics"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="descent",
            field=models.CharField(
                blank=True,
                choices=[("repeat", "Repeat"), ("recheck", "Recheck"), ("version", "Version")],
                max_length=8,
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="origin_campaign",
            field=models.ForeignKey(
                help_text="For a run outside a campaign, the campaign that its line of descent began in.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="descendants",
                to="campaigns.campaign",
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="origin_variant",
            field=models.CharField(
                blank=True,
                help_text="Once approved, it stands for this variant's day.",
                max_length=60,
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="parent",
            field=models.ForeignKey(
                help_text="The run that this one repeats, checks again or is a new version of.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="children",
                to="runs.run",
            ),
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("satellite", models.CharField(max_length=60)),
                ("day", models.DateField()),
                (
                    "reason",
                    models.CharField(
                        choices=[
                            ("approved", "it is approved"),
                            ("operational", "it is the operational variant's"),
                            ("first-in-order", "it comes first among the day's runs"),
                            ("better-verdict", "the run that would come first has a worse verdict"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "attention",
                    models.JSONField(help_text="A `code` and a `text` for each matter.", null=True),
                ),
                (
                    "excluded",
                    models.TextField(blank=True, help_text="Why pooled figures leave the day out."),
                ),
                (
                    "changed_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now()),
                ),
                (
                    "mission",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="missions.mission",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="deliveries",
                        to="runs.run",
                    ),
                ),
            ],
            options={
                "ordering": ["day", "satellite"],
                "indexes": [
                    models.Index(fields=["mission", "day"], name="runs_delive_mission_9c814d_idx")
                ],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("satellite", "day"), name="one_delivery_for_each_day"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="DeliveryChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("satellite", models.CharField(max_length=60)),
                ("day", models.DateField()),
                (
                    "run_id",
                    models.BigIntegerField(
                        help_text="Null if the day delivers nothing now.", null=True
                    ),
                ),
                ("previous_run_id", models.BigIntegerField(null=True)),
                (
                    "sha256",
                    models.CharField(
                        blank=True, help_text="Of the delivered SP3 file.", max_length=64
                    ),
                ),
                (
                    "reason",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("approved", "it is approved"),
                            ("operational", "it is the operational variant's"),
                            ("first-in-order", "it comes first among the day's runs"),
                            ("better-verdict", "the run that would come first has a worse verdict"),
                        ],
                        max_length=16,
                    ),
                ),
                ("attention", models.JSONField(default=list)),
                ("excluded", models.TextField(blank=True)),
                ("cause", models.TextField(help_text="What happened.")),
                (
                    "by",
                    models.CharField(
                        blank=True, help_text="Empty if Podium did it itself.", max_length=150
                    ),
                ),
                ("at", models.DateTimeField(db_index=True)),
                (
                    "mission",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="delivery_changes",
                        to="missions.mission",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "indexes": [
                    models.Index(fields=["day", "satellite"], name="runs_delive_day_796ac0_idx")
                ],
            },
        ),
    ]
