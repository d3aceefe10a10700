"""The exercises of each lesson. Every answer is worked out from the models, never stored."""
