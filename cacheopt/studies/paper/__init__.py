"""The paper's section V: its experiments, figures and claims."""
