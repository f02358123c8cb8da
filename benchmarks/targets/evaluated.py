def modes(path, model, task):
    return None
