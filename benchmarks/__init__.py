"""What measures our default: its problems, its peers, its ablations and its speed."""
