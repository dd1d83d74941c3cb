-- The data as tables, one for each property.

CREATE TABLE member (who TEXT, club TEXT);
INSERT INTO member VALUES
  ('ada', 'chess'), ('ada', 'choir'), ('bo', 'chess'), ('cleo', 'choir');

CREATE TABLE owes (who TEXT, fee INTEGER);
INSERT INTO owes VALUES
  ('bo', 5);
