"""Tables whose rows are in time: their order and layout, their periods, and the models that link the rows."""
