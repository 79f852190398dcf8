"""The methods that the paper compares. docs/paper.md says where each is simplified."""
