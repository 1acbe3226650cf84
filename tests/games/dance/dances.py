"""Seeded choreographies."""

from games.dance.choreography import HEADINGS, Choreography, Crossing, GridPose, Waypoint


def random_dance(chance, most_steps=4, reach=2, latest=120):
    """Clamping to the grid makes its edges and corners, where lines are missing, common."""

    def near(crossing, reach):
        return Crossing(*(min(9, max(1, at + chance.randint(-reach, reach))) for at in crossing))

    here = near(Crossing(5, 5), 5)
    start, steps = GridPose(here, chance.choice(HEADINGS)), []
    for _ in range(chance.randint(1, most_steps)):
        here = near(here, reach)
        steps.append(Waypoint(here, chance.random() < 0.5, chance.randint(0, latest)))
    return Choreography(start, tuple(steps))
