"""From rows to readings: one for each meter and interval, in kWh."""
