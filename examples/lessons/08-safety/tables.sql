-- The data as tables, one for each property.

CREATE TABLE score (who TEXT, points INTEGER);
INSERT INTO score VALUES
  ('ada', 90), ('bo', 75), ('cleo', 90), ('dev', 60), ('eli', 75);
