-- The data as tables, one for each property.

CREATE TABLE desk (who TEXT, desk TEXT);
INSERT INTO desk VALUES
  ('ada', 'window'), ('dev', 'window'), ('bo', 'corner');

CREATE TABLE phone (who TEXT, phone INTEGER);
INSERT INTO phone VALUES
  ('ada', 101), ('dev', 101), ('cleo', 102), ('cleo', 103);
