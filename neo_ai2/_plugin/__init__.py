"""The neo face: `idealize`, `annotate` and `Idealization`."""
