"""The probability of gene trees under the multispecies coalescent. See docs/method.md."""
