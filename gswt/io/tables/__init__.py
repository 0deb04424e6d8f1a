"""Finding a table's headings, what they mean, and the columns beneath them. Internal."""
