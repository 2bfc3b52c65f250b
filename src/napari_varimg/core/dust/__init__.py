"""Finding dust, hairs and scratches on a scan: candidates, and the rule that judges them."""
