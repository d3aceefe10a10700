"""The exercise of the first notebook."""

from epilab.teaching.checks import Answer, Exercises

check = Exercises()


@check.exercise
def first() -> Answer:
    contacts_a_day, days_ill = 0.4, 5
    return Answer(
        contacts_a_day * days_ill,
        "That number is R0. Set the sliders to this disease, and find it in the readout.",
        "How many people a day, and for how many days?",
        [(contacts_a_day / days_ill, "A longer illness should mean more infections, not fewer.")],
    )
