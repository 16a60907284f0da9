"""From what a study has solved to its result: the rule, and then the controls in their order."""
