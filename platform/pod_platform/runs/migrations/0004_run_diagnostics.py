from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0003_describe_earlier_rows"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="diagnostics",
            field=models.JSONField(default=list, help_text="The warnings, with code and severity."),
        ),
    ]
