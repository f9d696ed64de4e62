"""Speed on large models: whole solves beside Ipopt's executable, and one Newton step beside dgemm."""
