"""Checks a shop's plan and its bound. It never places a job: it only holds the stated times against each rule."""
