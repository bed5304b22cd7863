"""What is said about a plan, for each kind of request. `plan_text.text_of` chooses among them."""
