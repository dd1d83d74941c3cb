"""The playground and the SPARQL endpoint. Only `app` and `listening` need the `serve` extra.

listening, app        the socket; the routes, and what every request must pass
workers               the processes that do a request's work, within its limits
served                the data in memory, or the store that workers follow and one of them writes
workspace             one state of that data, and each visitor's branch of it
protocol, accept      the SPARQL 1.1 Protocol, and its choice of format
playground            what the page asks for; views, layout, comparison, problems: its replies
replies, writing      a response as data; a result as a response of bounded size
question, vocabulary  a request of the page; the names that it completes
lessons, proofreading a course; trying a lecturer's before it is served
marking               the check of a student's query; model_answer and renaming compare its rows
static/               the page
"""
