"""A series as it is sent and as it is modelled: values, times, calendars and transforms."""
