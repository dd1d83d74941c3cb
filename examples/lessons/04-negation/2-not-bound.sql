SELECT who FROM member LEFT JOIN owes USING (who)
WHERE fee IS NULL;
