PREFIX : <http://example.org/>
DELETE { ?who :age ?old }
INSERT { ?who :age ?new . GRAPH :log { [] :changed ?who } }
WHERE { ?who :age ?old BIND(?old + 1 AS ?new) }
