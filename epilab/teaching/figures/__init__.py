"""The figures and explorers of each lesson, so that its cells can stay short."""
