"""What is known without sampling: bounds, closed forms and the dynamic program."""
