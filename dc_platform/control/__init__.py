"""The controller: re-plans and the guard. It decides, and neither simulates nor stores."""
