from collections import Counter

from swarm.engines.ray.actor import Node, roomiest

SMALL, LARGE = Node("small", 2, "127.0.0.1", 2001), Node("large", 6, "127.0.0.1", 2002)


def test_actors_are_spread_in_proportion_to_cpus():
    taken = []
    for _ in range(16):
        taken.append(roomiest([SMALL, LARGE], taken, suspects=()))
    assert Counter(taken[:8]) == {SMALL: 2, LARGE: 6}
    assert Counter(taken) == {SMALL: 4, LARGE: 12}


def test_a_node_on_which_an_actor_fell_silent_is_the_last_resort():
    assert roomiest([SMALL, LARGE], [SMALL] * 5, suspects={LARGE}) == SMALL
    assert roomiest([LARGE], [], suspects={LARGE}) == LARGE
