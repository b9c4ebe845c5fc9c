ALTER TABLE results.overhang_prices ADD COLUMN solver VARCHAR;
ALTER TABLE results.overhang_prices ADD COLUMN message VARCHAR;
ALTER TABLE results.simulations ADD COLUMN solver VARCHAR;
