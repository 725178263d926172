"""What a model returns. One definition serves filtering, forecasting, scoring and simulation."""
