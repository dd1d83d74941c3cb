SELECT who FROM score AS mine
WHERE NOT EXISTS (
  SELECT * FROM score AS theirs
  WHERE theirs.points > mine.points
);
