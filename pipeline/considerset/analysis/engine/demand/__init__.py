"""The demand function: from a plan of prices, promotions and availability to packs, with their derivatives."""
