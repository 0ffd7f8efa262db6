"""One look for every form."""

from typing import Any

from django import forms
from django.db.models import Model, QuerySet
from django.forms.renderers import TemplatesSetting


class Renderer(TemplatesSetting):
    """Draws every form and field with the site's templates."""

    form_template_name = "web/form.html"
    field_template_name = "web/field.html"


class DateInput(forms.DateInput):
    input_type = "date"

    def __init__(self) -> None:
        super().__init__(format="%Y-%m-%d")


class DateTimeInput(forms.DateTimeInput):
    input_type = "datetime-local"

    def __init__(self) -> None:
        super().__init__({"step": 1}, format="%Y-%m-%dT%H:%M:%S")


class WordsField(forms.CharField):
    """A comma-separated list."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return self.clean(initial) != self.clean(data)

    def clean(self, value: Any) -> list[str]:
        text = super().clean(self.prepare_value(value))
        return [word.strip() for word in text.split(",") if word.strip()]


def distinct_name(rows: QuerySet[Any], field: str, name: str, edited: Model | None) -> str:
    """Return `name`, or raise ValidationError if another row has it in any case of its letters.

    The row that is being `edited` may keep a name that was stored before this was checked.
    """
    if name != getattr(edited, field, None):
        others = rows.exclude(pk=edited.pk if edited else None)
        if namesake := others.filter(**{f"{field}__iexact": name}).first():
            raise forms.ValidationError(
                f"There is already a {rows.model._meta.verbose_name} called {namesake}."
            )
    return name
