"""What people see of a search: the tree log and the HTML pages."""
