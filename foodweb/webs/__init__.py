"""Who eats whom: models of webs, their structure and order, and null webs."""
