"""Getting the lessons to a class: copies, lectures, handouts and saving."""
