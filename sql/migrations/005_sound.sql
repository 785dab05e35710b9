ALTER TABLE all_scores ADD COLUMN next_season_low DOUBLE;
ALTER TABLE all_scores ADD COLUMN next_season_high DOUBLE;
