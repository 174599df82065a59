"""The fitting page. It is a process of its own, so it can never stall the hand."""
