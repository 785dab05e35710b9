"""Page one: the decision. It is read from the views, and nothing is decided here."""
