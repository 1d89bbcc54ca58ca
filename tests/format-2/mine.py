def centre(simulation):
    return simulation.particles().position.mean(axis=0)
