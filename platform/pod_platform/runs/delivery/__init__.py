"""Which run's orbit each satellite's day delivers: the rule, its stored answer, its readers."""
