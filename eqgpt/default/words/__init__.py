"""Words with a number inside, or a free function, for laws that plain words cannot write."""
