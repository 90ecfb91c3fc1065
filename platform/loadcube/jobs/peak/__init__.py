"""The peak demand to size for, for new customers of known categories."""
