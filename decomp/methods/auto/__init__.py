"""`auto`: choose a method from the model and from early evidence, and change course when it stalls."""
