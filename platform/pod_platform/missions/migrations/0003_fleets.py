from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("missions", "0002_operations_and_delivery"),
    ]

    operations = [
        migrations.AddField(
            model_name="mission",
            name="body",
            field=models.JSONField(
                editable=False,
                help_text="The spacecraft model that its fleet shares, if any.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="satellite",
            name="shares_body",
            field=models.BooleanField(
                default=False,
                editable=False,
                help_text="Its definition follows its mission's `body`.",
            ),
        ),
    ]
