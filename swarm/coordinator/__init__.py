"""The coordinator: it feeds observations to the filters, and pools what they report."""
