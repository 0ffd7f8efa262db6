"""How dates are spelt. Django takes the formats of the language over those of the settings."""
