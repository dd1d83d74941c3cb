SELECT who FROM member
WHERE NOT EXISTS (
  SELECT * FROM owes WHERE owes.who = member.who
);
