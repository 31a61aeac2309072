"""How strongly a row is drawn to each column, from the columns that it has taken up."""
