"""A folder for each model, and what they share. Nothing outside a model's folder names it."""
