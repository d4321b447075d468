"""What people read: sections as plain data, and their terminal and HTML forms."""
