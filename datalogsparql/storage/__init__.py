"""What a database holds: loaded data, rules, and the facts that follow from them."""
