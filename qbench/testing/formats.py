def applicable(method):
    return {}
