"""What a run gives back, and its forms as text, tables and plots."""
